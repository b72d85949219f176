module.exports = class OrderController {
  constructor(orders) {
    this.orders = orders;
    this.place = this.place.bind(this);
  }

  async place(req, res) {
    res.status(201).json(await this.orders.place(req.user, req.body));
  }

  async show(req, res) {
    res.json(await this.orders.find(req.params.id));
  }
};

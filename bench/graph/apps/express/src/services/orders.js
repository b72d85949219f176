const { transaction } = require('../db');
const { events } = require('../utils');

class OrderService {
  constructor({ orders, products, payments }) {
    Object.assign(this, { orders, products, payments });
  }

  async place(customer, { items, method }) {
    const products = await Promise.all(items.map((id) => this.products.get(id)));
    const total = products.reduce((sum, { price }) => sum + price, 0);
    const order = await transaction(async (client) => {
      await this.payments[method](total);
      return this.orders.insert({ customer, total }, client);
    });
    events.emit('order:placed', order);
    return order;
  }

  find(id) {
    return this.orders.byId(id);
  }
}

module.exports = OrderService;

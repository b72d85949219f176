const { productService } = require('../services');
const { catchAsync } = require('../utils');

const present = ({ id, name, price }) => ({ id, name, price: price / 100 });

module.exports = {
  list: catchAsync(async (_req, res) => res.json((await productService.list()).map(present))),
  show: catchAsync(async (req, res) => res.json(present(await productService.get(req.params.id)))),
  create: catchAsync(async (req, res) =>
    res.status(201).json(present(await productService.create(req.body))),
  ),
  remove: catchAsync(async (req, res) => {
    await productService.remove(req.params.id);
    res.sendStatus(204);
  }),
};

const { Router } = require('express');
const OrderController = require('../controllers/orders');
const { auth } = require('../middleware/guards');
const { orderService } = require('../services');
const { catchAsync } = require('../utils');

const controller = new OrderController(orderService);

module.exports = Router()
  .use(auth())
  .post('/', catchAsync(controller.place))
  .get('/:id', catchAsync(controller.show.bind(controller)));

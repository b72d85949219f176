const { OrderRepository } = require('../repositories');
const OrderService = require('./orders');
const payments = require('./payments');

module.exports.productService = require('./products');
module.exports.orderService = new OrderService({
  orders: new OrderRepository(),
  products: module.exports.productService,
  payments,
});

const { redis } = require('./cache');
const { events } = require('./utils');

const countSale = (order) => redis.incrby('sales', order.total);

events.on('order:placed', countSale);
events.on('product:removed', (id) => redis.del(`product:${id}`));

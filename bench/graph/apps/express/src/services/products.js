const { remember } = require('../cache');
const { ProductRepository } = require('../repositories');
const { events } = require('../utils');

const products = new ProductRepository();

const list = () => products.all();
const get = (id) => remember(`product:${id}`, () => products.byId(id));
const create = ({ name, price }) => products.insert({ name, price });

async function remove(id) {
  await products.delete(id);
  events.emit('product:removed', id);
}

module.exports = { list, get, create, remove };

// Source files of the apps whose call graphs are shown in the tests of the `graph` HTML page.
import { MARKUP } from './page-support.js';

export const SHOP = {
  'src/app.js': `const express = require('express');
const { authenticate, catchAsync, logRequest } = require('./middleware');
const { Orders } = require('./orders');
const { listProducts } = require('./products');
const orders = new Orders();
const app = express();
app.use(logRequest);
app.get('/health', (req, res) => res.end());
app.post('/orders', authenticate, catchAsync(async function createOrder(req, res) {
  res.json(await orders.place(req.body));
}));
app.get('/products', catchAsync(listProducts));
`,
  'src/middleware.js': `const Redis = require('ioredis');
const redis = new Redis();
exports.catchAsync = (handler) => (req, res, next) => handler(req, res).catch(next);
exports.logRequest = function logRequest(req, res, next) { next(); };
exports.authenticate = async function authenticate(req, res, next) {
  req.user = await redis.get(req.headers.token);
  next();
};
`,
  'src/orders.js': `const { Pool } = require('pg');
const { priceOf } = require('./products');
const pool = new Pool();
function validate(order) { return order.items.length > 0; }
class Orders {
  async place(order) {
    validate(order);
    await this.save(order);
    for (const item of order.items) await priceOf(item);
  }
  async save(order) {
    for (const item of order.items) await pool.query('INSERT', item);
  }
}
function forgotten() {}
function unsafe(text) { return eval(text); }
//otel:ignore
function ignored() {}
module.exports = { Orders };
`,
  'src/products.js': `const { Pool } = require('pg');
const pool = new Pool();
function retry(step) { return step().catch(() => {}); }
async function readPrice() { await pool.query('SELECT price'); }
async function readAll() { await pool.query('SELECT *'); }
async function priceOf(item) {
  await retry(readPrice);
  if (item.part) await priceOf(item.part);
}
async function listProducts(req, res) { res.json(await retry(readAll)); }
module.exports = { priceOf, listProducts };
`,
  'src/broken.js': 'function (',
};

export const HOSTILE_NAMES = [
  MARKUP,
  'a: b # c',
  '*',
  '[x]{y,z}',
  "it's",
  'null',
  '\u202egnp\u200f.exe',
  'two\nlines',
];
export const HOSTILE_FILE = 'lib/<img src=x> [a] #b.js';

/**
 * An app whose function names and file name need escaping. Each function is called once. Two functions are
 * named `twin`, and two are anonymous.
 */
export const HOSTILE = {
  'app.js': `const { named } = require(${JSON.stringify(`./${HOSTILE_FILE}`)});
function twin() {}
twin();
for (const each of Object.values(named)) each();
[1].map(() => 1);
[2].map(() => 2);
`,
  [HOSTILE_FILE]: `exports.named = {
${HOSTILE_NAMES.map((name) => `  ${JSON.stringify(name)}() {},\n`).join('')}  plain() {},
};
function twin() {}
twin();
`,
};

/**
 * Returns an app of 1,000 functions, in 50 layers of 20. Each function calls three functions of the next
 * layer. The functions of the last layer call back into the first layer, and also run a pg query.
 */
export function largeApp() {
  const indexes = Array.from({ length: 20 }, (_, index) => index);
  const layers = Array.from({ length: 50 }, (_, layer) => {
    const next = (layer + 1) % 50;
    const functions = indexes.map((index) => {
      const calls = [0, 1, 7].map((step) => `await next.step${next}_${(index + step) % indexes.length}();`);
      if (next === 0) calls.push("await pool.query('SELECT 1');");
      return `export async function step${layer}_${index}() { ${calls.join(' ')} }\n`;
    });
    const head = `import * as next from './layer${next}.mjs';\nimport pg from 'pg';\nconst pool = new pg.Pool();\n`;
    return [`layer${layer}.mjs`, head + functions.join('')];
  });
  const routes = indexes.map((index) => `app.get('/items/${index}', first.step0_${index});\n`);
  const head =
    "import express from 'express';\nimport * as first from './layer0.mjs';\nconst app = express();\n";
  return { ...Object.fromEntries(layers), 'app.mjs': head + routes.join('') };
}

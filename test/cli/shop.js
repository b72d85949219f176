import { withLibraries } from '../support/project.js';

/** An Express app that sends a few requests to itself and exits. `/reports` is never requested. */
export const SHOP = {
  ...withLibraries('express'),
  'app.js': `const express = require('express');
const users = require('./src/users');
const orders = require('./src/orders');
const catchAsync = (fn) => (req, res, next) => Promise.resolve(fn(req, res)).catch(next);
const app = express();
app.post('/login', catchAsync(async (req, res) => res.json(await users.login())));
app.get('/orders', catchAsync(async (req, res) => res.json(await orders.list(base))));
app.get('/reports', catchAsync(async (req, res) => res.json(await orders.report())));
app.get('/sum', (req, res) => res.json(users.total()));
app.get('/stock', (req, res) => setTimeout(() => res.end(), 10));
let base;
const server = app.listen(0, '127.0.0.1', async () => {
  base = 'http://127.0.0.1:' + server.address().port;
  await fetch(base + '/login', { method: 'POST' });
  for (const path of ['/orders', '/sum']) await fetch(base + path);
  console.log('done');
  server.close();
});`,
  'src/users.js': `const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
async function checkPassword() {
  await sleep(900);
  return true;
}
async function verify() {
  return checkPassword();
}
exports.login = async () => {
  await sleep(1);
  return verify();
};
const add = (a, b) => a + b;
exports.total = function () {
  let sum = 0;
  for (let n = 0; n < 3e6; n++) sum = add(sum, n);
  return sum;
};`,
  'src/orders.js': `const { readFile } = require('node:fs/promises');
async function stockOf(base) {
  await fetch(base + '/stock');
}
exports.list = async (base) => {
  for (let n = 0; n < 6; n++) await stockOf(base);
  return [];
};
exports.report = async () => {
  const { rows } = await new (require('pg').Pool)().query('select 1');
  await readFile('template');
  return rows;
};`,
};

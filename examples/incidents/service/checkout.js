import { once } from 'node:events';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { database } from './database.js';

const { PARTNERS_URL } = process.env;

// A slow connection: the carrier answers at once, but its name takes long to resolve.
export async function fetchRates() {
  const url = `http://carrier.test:${new URL(PARTNERS_URL).port}/rates`;
  const [response] = await once(get(url, { lookup: slowLookup }), 'response');
  return json(response);
}

/** Imitates an overloaded DNS server that resolves every name to the loopback address. */
function slowLookup(_hostname, _options, callback) {
  setTimeout(callback, 400, null, [{ address: '127.0.0.1', family: 4 }]);
}

// A hung request: the payment provider never answers, and the call has no timeout.
export async function checkOut() {
  const order = await database('orders').first();
  const response = await fetch(`${PARTNERS_URL}/charges`, { method: 'POST', body: JSON.stringify(order) });
  return response.json();
}

// A crash: nothing handles the rejection of `sendReceipt`, which happens after the response has been sent.
export function confirmOrder(id) {
  sendReceipt(id);
  return { confirmed: id };
}

async function sendReceipt(id) {
  const order = await database('orders').where({ id }).first();
  console.log(`sending a receipt to ${order.customer.email}`);
}

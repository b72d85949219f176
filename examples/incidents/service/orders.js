import { database } from './database.js';

// An N+1 query: the customer of each order is fetched with a query of its own.
export async function listOrders() {
  const orders = await database('orders').orderBy('id');
  for (const order of orders) {
    order.customer = await database('customers').where({ id: order.customer_id }).first();
  }
  return orders;
}

// An exhausted pool: two slow reports take both connections, so a quick count has to wait for one of them.
export function loadDashboard() {
  return Promise.all([
    database('sales_report').first(),
    database('stock_report').first(),
    database('orders').count().first(),
  ]);
}

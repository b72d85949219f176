async function post(path, body) {
  const response = await fetch(process.env.PARTNER_URL + path, {
    method: 'POST',
    body: JSON.stringify(body),
  });
  return response.json();
}

exports.card = (amount) => post('/charges', { amount });
exports.invoice = (amount) => post('/invoices', { amount, days: 30 });

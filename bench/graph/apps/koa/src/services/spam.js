export const isSpam = (text) =>
  fetch(`${process.env.PARTNER_URL}/spam`, { method: 'POST', body: text })
    .then((response) => response.json())
    .then(({ value }) => value > 5);

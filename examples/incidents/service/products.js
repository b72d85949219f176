const products = Array.from({ length: 600 }, (_, id) => ({
  id,
  title: `Collected Essays, volume ${id % 590}`,
  cents: 900 + id,
}));

// A blocked event loop: every title is compared with every other, and no other request runs meanwhile.
export function findDuplicates() {
  const duplicates = [];
  for (const product of products) {
    for (const other of products.slice(0, product.id)) {
      if (haveSameTitle(product, other)) duplicates.push([other.id, product.id]);
    }
  }
  return duplicates;
}

function haveSameTitle(one, other) {
  return one.title.localeCompare(other.title, 'en', { sensitivity: 'base' }) === 0;
}

export function listPrices() {
  return products.map(({ id, cents }) => ({ id, price: formatPrice(cents) }));
}

// A CPU regression: the formatter, which is expensive to create, is created again for each price.
function formatPrice(cents) {
  return new Intl.NumberFormat('en', { style: 'currency', currency: 'EUR' }).format(cents / 100);
}

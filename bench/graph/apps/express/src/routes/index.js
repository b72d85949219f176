const router = require('express').Router();

const routes = [
  { path: '/products', route: require('./products') },
  { path: '/orders', route: require('./orders') },
];

routes.forEach(({ path, route }) => {
  router.use(path, route);
});

module.exports = router;

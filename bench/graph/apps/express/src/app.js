const express = require('express');
const { errorHandler, notFound } = require('./middleware/errors');
const routes = require('./routes');
require('./subscribers');

module.exports = function createApp() {
  const app = express();
  app.use(express.json());
  app.use('/api/v1', routes);
  app.use(notFound);
  app.use(errorHandler);
  return app;
};

const { ApiError } = require('../utils');

const describe = ({ status = 500, message }) => ({ status, message });

exports.notFound = (req, _res, next) => next(ApiError.notFound(req.path));

exports.errorHandler = (error, _req, res, _next) => {
  const body = describe(error);
  res.status(body.status).json(body);
};

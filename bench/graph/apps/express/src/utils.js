const { EventEmitter } = require('node:events');

class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  static notFound(what) {
    return new ApiError(404, `${what} not found`);
  }
}

const catchAsync = (handler) => (req, res, next) => {
  Promise.resolve(handler(req, res, next)).catch((error) => next(error));
};

module.exports = { ApiError, catchAsync, events: new EventEmitter() };

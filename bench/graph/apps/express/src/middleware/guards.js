const { redis } = require('../cache');
const { ApiError, catchAsync } = require('../utils');

exports.auth = () =>
  catchAsync(async (req, _res, next) => {
    req.user = req.get('x-user');
    if (!req.user) throw new ApiError(401, 'Please sign in');
    await redis.set(`seen:${req.user}`, Date.now(), 'EX', 60);
    next();
  });

exports.validate = (schema) => (req, _res, next) => {
  const wrong = Object.entries(schema).filter(([field, check]) => !check(req.body[field]));
  next(wrong.length > 0 ? new ApiError(400, wrong.map(([field]) => field).join()) : undefined);
};

const { promisify } = require('node:util');
const Redis = require('ioredis');

function CacheService() {
  this._client = new Redis(process.env.REDIS_URL, { keyPrefix: process.env.REDIS_PREFIX });
}

CacheService.prototype.add = function (key, member) {
  return new Promise((resolve, reject) => {
    this._client.sadd(key, member, (error, added) => (error ? reject(error) : resolve(added)));
  });
};

CacheService.prototype.count = promisify(function (key, callback) {
  this._client.scard(key, callback);
});

module.exports = CacheService;

function ClientError(statusCode, message) {
  this.statusCode = statusCode;
  this.message = message;
}
Object.setPrototypeOf(ClientError.prototype, Error.prototype);

ClientError.prototype.describe = function () {
  return { status: 'fail', message: this.message };
};

function toResponse(response, h) {
  return response instanceof ClientError
    ? h.response(response.describe()).code(response.statusCode)
    : h.continue;
}

module.exports = { ClientError, toResponse };

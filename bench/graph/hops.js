/** The code with which each framework hands a request to the next function in its chain, as `file#function`. */
const DISPATCHERS = [
  /^(express\/lib\/router|router\/lib)\/layer\.js#/,
  /^(express\/lib\/router|router)\/index\.js#(paramCallback|param)$/,
  /^fastify\/lib\/hooks\.js#hookIterator$/,
  /^fastify\/lib\/handle-request\.js#/,
  /^koa-compose\/index\.js#dispatch$/,
  /^@koa\/router\/dist\/index\.m?js#middleware$/,
  /^hono\/dist\/compose\.js#dispatch$/,
  /^@nestjs\/core\/(router\/router-execution-context|interceptors\/interceptors-consumer)\.js#/,
];

/**
 * A call is a hop through `next()` if, on the stack, the callee's caller is a framework's dispatcher. The
 * function whose span is above it has then only passed the request on. No call graph has a say in this.
 */
export const isHop = (caller) => DISPATCHERS.some((dispatcher) => dispatcher.test(caller));

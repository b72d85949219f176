import { property } from '../solver/heap.js';
import type { Methods, Model } from '../solver/libraries.js';
import type { Effect } from '../solver/values.js';
import { named, returnsSelf } from './kit.js';
import { eachRouter, param, Router, use, verbMethods } from './routing.js';

const ROUTER: Methods = {
  ...verbMethods(),
  use: use(1),
  // What is mounted is the router itself.
  ...named('routes middleware callback', returnsSelf),
  param,
  prefix(call) {
    eachRouter(call.self, (router) => call.args[0]?.into(router.prefix));
    returnsSelf(call);
  },
};

const creates: Effect = ({ args, result }) => {
  const router = new Router('koa', ROUTER);
  property(args[0], 'prefix', router.prefix);
  result.add(router);
};

const mount: Effect = (call) => {
  creates({ ...call, args: [] });
  ROUTER.use?.({ ...call, self: call.result });
};

export const koa: Model[] = [
  { packages: ['koa', '@koa/router', 'koa-router'], exports: { '': creates, Router: creates }, sinks: false },
  { packages: ['koa-mount'], exports: { '': mount }, sinks: false },
];

import { once } from '../solver/agenda.js';
import { eachKey, isPattern, property, write } from '../solver/heap.js';
import { library, type Methods, type Model } from '../solver/libraries.js';
import { type Effect, flowOf, Obj } from '../solver/values.js';
import { named, returnsSelf } from './kit.js';
import { eachRouter, param, Router, use, verbMethods } from './routing.js';

const settings = once(() => new Obj('object'));
const verbs = verbMethods();

const set: Effect = (call) => {
  eachKey(call.args[0], (name) => isPattern(name) || write(settings(), name, call.args[1]));
  returnsSelf(call);
};
const get: Effect = (call) => {
  if (call.args.length !== 1 || call.tail) return verbs.get?.(call);
  property(flowOf(settings()), call.args[0], call.result).add(library('express').result);
};

const ROUTER: Methods = {
  ...verbs,
  get,
  set,
  use: use(2),
  param,
  route(call) {
    const route = new Router('express', verbMethods(false));
    eachRouter(call.self, (router) => router.mount(route, call.args[0], call.site));
    call.result.add(route);
  },
};

const creates: Effect = ({ result }) => result.add(new Router('express', ROUTER));
export const expressRouter = once(() => new Router('express', ROUTER));

export const express: Model = {
  packages: ['express', 'express-promise-router', 'router', 'connect', 'polka', '@tinyhttp/app'],
  exports: { '': creates, ...named('Router App', creates) },
  methods: { get, set },
  types: {
    Router: expressRouter,
    Express: expressRouter,
    Application: expressRouter,
    IRouter: expressRouter,
  },
  sinks: false,
};

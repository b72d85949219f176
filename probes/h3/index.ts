import { defineProbe, FrameworkTracing, frameworkOptions } from 'probewright/probe';
import { Handlers } from './handlers.js';
import { traceVersion1 } from './version-1.js';
import { traceVersion2 } from './version-2.js';

// Versions 1.0.0 and 2.0.0 on npm are not this framework.
const VERSION_2 = { package: 'h3', versions: '>=2.0.1 <3' };

export default defineProbe({
  id: 'h3',
  group: 'http',
  description: 'Route templates and handler errors of h3.',
  targets: [
    { package: 'h3', versions: '>=1.0.1 <2' },
    ...['node', 'generic'].map((name) => ({ ...VERSION_2, file: `dist/_entries/${name}.mjs` })),
  ],
  requires: ['http'],
  options: frameworkOptions('middleware and route handler'),

  load: (probe) => new Handlers(probe.tracer, new FrameworkTracing(probe)),

  attach(attachment, { state: handlers }) {
    const { exports, wrap } = attachment;
    (exports.H3 ? traceVersion2 : traceVersion1)(attachment, handlers);
    for (const name of ['useBase', 'withBase']) if (exports[name]) wrap(exports, name, handlers.bases.noting);
  },
});

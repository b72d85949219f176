import { around, defineProbe, ModelTracing, modelOptions } from 'probewright/probe';
import { createIntegration, integrations } from './integration.js';
import { traceBySettings } from './settings.js';

/** These announce their calls to a model, but offer no way to run them in a context. */
const ANNOUNCING = ['embed', 'embedMany', 'generateObject', 'streamObject'];

export default defineProbe({
  id: 'ai',
  group: 'models',
  description: "Vercel's AI SDK: text, objects, embeddings, agents and their tools.",
  targets: [{ package: 'ai', versions: '>=5.0.36 <8' }],
  options: modelOptions,

  load(probe) {
    const tracing = new ModelTracing(probe);
    const integration = createIntegration(tracing, probe);
    integrations().push(integration);
    return { tracing, integration };
  },

  attach(attachment, { state }) {
    const { exports, version, wrap } = attachment;
    if (Number.parseInt(version, 10) < 7) return traceBySettings(attachment, state.tracing);
    // What `require` gives of an ES module cannot be changed.
    if (Object.prototype.toString.call(exports) === '[object Module]' && !Object.isExtensible(exports))
      return;
    for (const name of ANNOUNCING) wrap(exports, name, around({ before: () => state.tracing.enclose() }));
  },

  close({ state }) {
    const at = integrations().indexOf(state.integration);
    if (at !== -1) integrations().splice(at, 1);
  },
});

import { defineProbe, ModelTracing, modelErrors, modelOptions } from 'probewright/probe';
import { createIntegration, integrations } from './integration.js';
import { wrapFunctions } from './invocations.js';
import { traceBySettings } from './settings.js';

export default defineProbe({
  id: 'ai',
  group: 'models',
  description: "Vercel's AI SDK: text, objects, embeddings, agents and their tools.",
  targets: [{ package: 'ai', versions: '>=5.0.36 <8' }],
  options: modelOptions,
  errors: {
    ...modelErrors,
    packages: ['@ai-sdk/*'],
    classes: ['AI_*Error', 'MCPClientError'],
    fields: [['generationId', 'statusCode']],
  },

  load(probe) {
    const tracing = new ModelTracing(probe);
    const integration = createIntegration(tracing, probe);
    integrations().push(integration);
    return { tracing, integration };
  },

  attach(attachment, { state }) {
    if (Number.parseInt(attachment.version, 10) < 7) traceBySettings(attachment, state.tracing);
    else wrapFunctions(attachment);
  },

  close({ state }) {
    const at = integrations().indexOf(state.integration);
    if (at !== -1) integrations().splice(at, 1);
  },
});

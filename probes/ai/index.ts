// Hooks into Vercel's AI SDK in one of two ways, because only version 7 has telemetry integrations that can
// run a model call in a span's context:
// - Version 7: registers an integration (integration.ts), and wraps the exported functions to learn what the
//   integration's events omit (invocations.ts).
// - Versions 5 and 6: wraps the exported functions, and adds a tracer and a proxy of the app's model to a
//   copy of each call's settings (settings.ts).
import { defineProbe, ModelTracing, modelErrors, modelOptions } from 'probewright/probe';
import { createIntegration, getIntegrations } from './integration.js';
import { wrapFunctions } from './invocations.js';
import { traceBySettings } from './settings.js';

/**
 * Traces Vercel's AI SDK (`ai`) with any provider: `invoke_agent`, `chat`, `embeddings` and `execute_tool`
 * spans, with token usage. Prompts and replies are recorded only with `capture-content`.
 *
 * To set options in code, call this factory, and export the result from `otel.instrumentation.mjs` or pass
 * it to `Instrumentation`.
 *
 * @example
 * import ai from 'probewright/probes/ai';
 * export default [ai({ 'capture-content': true })];
 */
export default defineProbe({
  id: 'ai',
  group: 'models',
  description: 'Traces the Vercel AI SDK: text and object generation, embeddings, agents and tool calls.',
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
    getIntegrations().push(integration);
    return { tracing, integration };
  },

  attach(attachment, { state }) {
    if (Number.parseInt(attachment.version, 10) < 7) traceBySettings(attachment, state.tracing);
    else wrapFunctions(attachment);
  },

  close({ state }) {
    const index = getIntegrations().indexOf(state.integration);
    if (index !== -1) getIntegrations().splice(index, 1);
  },
});

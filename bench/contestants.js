const otlp = (receiverUrl) => ({ OTEL_SERVICE_NAME: 'bench', OTEL_EXPORTER_OTLP_ENDPOINT: receiverUrl });

// The default list also calls cloud metadata services.
const upstream = (receiverUrl) => ({
  ...otlp(receiverUrl),
  OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process',
});

/** `flags` go to Node, and resolve from bench/. `minNode` is the oldest on which it traces anything. */
export const contestants = [
  { id: 'bare', traces: false, flags: [], env: () => ({}) },
  { id: 'minimal', traces: true, flags: ['--require', './preload/minimal.cjs'], env: otlp },
  {
    id: 'upstream',
    traces: true,
    flags: ['--import', './preload/upstream.js'],
    env: upstream,
  },
  {
    id: 'upstream-lean',
    traces: true,
    flags: ['--import', './preload/upstream-lean.js'],
    env: upstream,
  },
  {
    id: 'dd-trace',
    traces: true,
    minNode: '22.0.0',
    flags: ['--import', 'dd-trace/initialize.mjs'],
    env: (receiverUrl) => ({
      DD_SERVICE: 'bench',
      DD_TRACE_AGENT_URL: receiverUrl,
      DD_TRACE_AGENT_PROTOCOL_VERSION: '0.4',
      DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
      DD_REMOTE_CONFIGURATION_ENABLED: 'false',
      DD_CRASHTRACKING_ENABLED: 'false',
      DD_TRACE_STARTUP_LOGS: 'false',
    }),
  },
  { id: 'probewright', traces: true, flags: ['--import', '../register.mjs'], env: otlp },
  {
    id: 'uncached',
    traces: true,
    flags: ['--import', '../register.mjs'],
    env: (receiverUrl) => ({ ...otlp(receiverUrl), PROBEWRIGHT_REWRITING_CACHE: 'false' }),
  },
  {
    id: 'unsampled',
    traces: false,
    flags: ['--import', '../register.mjs'],
    env: (receiverUrl) => ({ ...otlp(receiverUrl), PROBEWRIGHT_SAMPLING_RATIO: '0' }),
  },
  {
    id: 'held',
    traces: false,
    flags: ['--import', '../register.mjs'],
    env: (receiverUrl) => ({
      ...otlp(receiverUrl),
      PROBEWRIGHT_SAMPLING_RATIO: '0',
      PROBEWRIGHT_SAMPLING_KEEP_ERRORS: 'true',
      PROBEWRIGHT_SAMPLING_KEEP_SLOWER_THAN: '2m',
    }),
  },
];

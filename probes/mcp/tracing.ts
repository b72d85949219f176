import { type Attributes, type Histogram, SpanKind, type Tracer } from '@opentelemetry/api';
import { durationHistogram } from 'probewright/probe';
import { getNetworkAttributes, type Peer } from './library.js';
import type { McpContext } from './options.js';

/** Histogram bucket boundaries in seconds, from the semantic conventions for MCP. */
const BUCKETS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300];

/** The instruments for one side of a request: `client` for the sender, `server` for the receiver. */
export interface Side {
  readonly kind: SpanKind;
  readonly tracer: Tracer;
  readonly endsWhileDisabled: true;
  readonly duration: Histogram;
  readonly sessions: Histogram;
}

interface Session {
  readonly side: Side;
  readonly startTime: number;
  readonly version: string | undefined;
  readonly network: Attributes;
}

/** The probe's metrics, and the sessions that are open. */
export class McpTracing {
  readonly probe: McpContext;
  readonly client: Side;
  readonly server: Side;
  readonly #sessions = new WeakMap<Peer, Session>();

  constructor(probe: McpContext) {
    const durations = (side: string, subject: string) =>
      durationHistogram(
        probe.meter,
        `mcp.${side}.${subject}.duration`,
        `Duration of MCP ${side} ${subject}s.`,
        BUCKETS,
      );
    const side = (name: string, kind: SpanKind): Side => ({
      kind,
      tracer: probe.tracer,
      endsWhileDisabled: true,
      duration: durations(name, 'operation'),
      sessions: durations(name, 'session'),
    });
    this.probe = probe;
    this.client = side('client', SpanKind.CLIENT);
    this.server = side('server', SpanKind.SERVER);
  }

  getProtocolVersion(peer: Peer): string | undefined {
    return this.#sessions.get(peer)?.version;
  }

  startSession(peer: Peer, side: Side, startTime: number, version: string | undefined): void {
    this.#sessions.set(peer, { side, startTime, version, network: getNetworkAttributes(peer) });
  }

  endSession(peer: Peer): void {
    const session = this.#sessions.get(peer);
    if (!session) return;
    this.#sessions.delete(peer);
    const { side, startTime, version, network } = session;
    const attributes = version ? { ...network, 'mcp.protocol.version': version } : network;
    side.sessions.record((performance.now() - startTime) / 1000, attributes);
  }
}

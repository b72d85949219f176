import { type Attributes, type Context, createContextKey, type Link } from '@opentelemetry/api';
import { createSlot, errorType, Operation } from 'probewright/probe';
import { isValidationError, safeMessage } from './errors.js';
import { type Message, networkOf, type Peer, type Result } from './library.js';
import type { McpTracing, Side } from './tracing.js';

const REQUEST = createContextKey('probewright mcp request');
const MAX_NAME_LENGTH = 128;
const MAX_CONTENT_LENGTH = 16_384;
const UNKNOWN_TARGET = /^(?:MCP error -\d+: )*(?:(?:Tool|Prompt) .* not found$|Unknown (?:tool|prompt))/s;

/** The methods whose `name` goes into the span's, and the attribute for it. */
const TARGETS = new Map([
  ['tools/call', 'gen_ai.tool.name'],
  ['prompts/get', 'gen_ai.prompt.name'],
]);

const requestOfSignal = createSlot<McpRequest>();

const versionIn = (value: unknown): string | undefined =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value) ? value : undefined;

export interface Start {
  readonly side: Side;
  readonly peer: Peer;
  readonly request: Message;
  readonly parent: Context;
  readonly links?: Link[];
  /** The protocol's version by the request's own word, for a server that keeps no sessions. */
  readonly version?: unknown;
}

/** One request, from either side. Only its first ending counts. */
export class McpRequest {
  readonly context: Context;
  readonly #operation: Operation;
  readonly #tracing: McpTracing;
  readonly #side: Side;
  readonly #peer: Peer;
  readonly #method: string;
  readonly #metricAttributes: Attributes;
  readonly #startTime = performance.now();
  /** Whether a tool's error is on the span, with its message as the status. */
  #hasRecordedError = false;

  static within(context: Context): McpRequest | undefined {
    return context.getValue(REQUEST) as McpRequest | undefined;
  }

  constructor(tracing: McpTracing, { side, peer, request, parent, links = [], version }: Start) {
    const { options } = tracing.probe;
    const { id, params } = request;
    const method = request.method.slice(0, MAX_NAME_LENGTH);
    const key = TARGETS.get(method);
    const target = key && typeof params?.name === 'string' && params.name.slice(0, MAX_NAME_LENGTH);
    this.#tracing = tracing;
    this.#side = side;
    this.#peer = peer;
    this.#method = method;
    this.#metricAttributes = { 'mcp.method.name': method, ...networkOf(peer) };
    if (key && target) this.#metricAttributes[key] = target;
    if (method === 'tools/call') this.#metricAttributes['gen_ai.operation.name'] = 'execute_tool';
    const attributes = {
      'jsonrpc.request.id': String(id).slice(0, MAX_NAME_LENGTH),
      'mcp.protocol.version': tracing.versionOf(peer) ?? versionIn(version),
      'mcp.session.id': options['capture-session-id'] ? peer.transport?.sessionId : undefined,
    };
    const name = target ? `${method} ${target}` : method;
    const metricAttributes = this.#metricAttributes;
    this.#operation = new Operation(side, {
      name,
      kind: side.kind,
      attributes,
      metricAttributes,
      links,
      parent,
    });
    this.context = this.#operation.context.setValue(REQUEST, this);
    if (method === 'tools/call') this.#capture('gen_ai.tool.call.arguments', params?.arguments);
    else if (method.startsWith('resources/')) this.#capture('mcp.resource.uri', params?.uri);
  }

  answer(result: Result | undefined): void {
    if (this.#operation.ended) return;
    if (this.#method === 'initialize') {
      const version = versionIn(result?.protocolVersion);
      this.#tracing.startSession(this.#peer, this.#side, this.#startTime, version);
      if (version) this.#operation.span.setAttribute('mcp.protocol.version', version);
    } else if (this.#method === 'tools/call') {
      this.#capture('gen_ai.tool.call.result', result);
      if (result?.isError === true) {
        this.#dropTargetIfUnknown(result.content?.[0]?.text);
        this.endFailed('tool_error');
      }
    }
    this.end();
  }

  /** `code` is the JSON-RPC error's, if it has come to one. */
  fail(error: unknown, code: string | undefined): void {
    if (this.#operation.ended) return;
    this.#dropTargetIfUnknown((error as Error | undefined)?.message);
    // A tool's error that the SDK lets through has been recorded already.
    if (!this.#hasRecordedError) this.recordError(error);
    this.endFailed(code ?? errorType(error), code);
  }

  recordError(error: unknown): void {
    this.#hasRecordedError = true;
    // Whatever a client's request fails with comes from the SDK or the other side. A handler's error is the app's own.
    const isFromSdk = this.#side === this.#tracing.client || isValidationError(error);
    this.#operation.fail({ error, safeMessage: isFromSdk ? safeMessage : undefined });
  }

  /** Ends the request as failed, with no exception. `code` is the JSON-RPC error's. */
  endFailed(type: string, code?: string): void {
    if (this.#hasRecordedError) this.#operation.setMetricAttribute('error.type', type);
    else this.#operation.fail({ type });
    this.#operation.setMetricAttribute('rpc.status_code', code);
    this.end();
  }

  /** Ends a request that is being served once the client cancels it. No answer is sent then, and the handler may never return. */
  endOnAbort(signal: AbortSignal): void {
    // A handler that hangs can be garbage-collected, so the signal, which is this request's own, keeps the request alive.
    requestOfSignal.set(signal, this);
    if (signal.aborted) this.endFailed('cancelled');
    else this.#operation.onAbort(signal, () => this.endFailed('cancelled'));
  }

  end(): void {
    this.#operation.end();
  }

  /** Models make up names, and each would be a span name and a series of its own. */
  #dropTargetIfUnknown(message: unknown): void {
    const key = TARGETS.get(this.#method);
    if (!key || typeof message !== 'string' || !UNKNOWN_TARGET.test(message)) return;
    delete this.#metricAttributes[key];
    this.#operation.span.updateName(this.#method);
  }

  #capture(key: string, value: unknown): void {
    if (
      value === undefined ||
      !this.#tracing.probe.options['capture-content'] ||
      !this.#operation.span.isRecording()
    )
      return;
    try {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      this.#operation.span.setAttribute(key, text.slice(0, MAX_CONTENT_LENGTH));
    } catch {
      // What is no JSON is for the transport to refuse.
    }
  }
}

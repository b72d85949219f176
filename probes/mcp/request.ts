import { type Attributes, type Context, createContextKey, type Link } from '@opentelemetry/api';
import { createSlot, errorType, Operation } from 'probewright/probe';
import { isValidationError, safeMessage } from './errors.js';
import { getNetworkAttributes, type Message, type Peer, type Result } from './library.js';
import type { McpTracing, Side } from './tracing.js';

const REQUEST = createContextKey('probewright mcp request');
/**
 * Method names, tool names, prompt names and request ids are truncated to this many characters, because a
 * remote peer can make them arbitrarily long.
 */
const MAX_NAME_LENGTH = 128;
/**
 * The maximum recorded length of arguments, results and URIs, in characters. It bounds the size of a span.
 */
const MAX_CONTENT_LENGTH = 16_384;
/** The error messages with which servers reject the name of a tool or prompt that does not exist. */
const UNKNOWN_TARGET = /^(?:MCP error -\d+: )*(?:(?:Tool|Prompt) .* not found$|Unknown (?:tool|prompt))/s;
/** Protocol versions are dates. */
const PROTOCOL_VERSION = /^\d{4}-\d\d-\d\d$/;

/**
 * Maps a method to the attribute that records its target, which is the tool or prompt in `params.name`. The
 * target is also part of the span name.
 */
const TARGET_ATTRIBUTES = new Map([
  ['tools/call', 'gen_ai.tool.name'],
  ['prompts/get', 'gen_ai.prompt.name'],
]);

const requestsBySignal = createSlot<McpRequest>();

const parseVersion = (value: unknown): string | undefined =>
  typeof value === 'string' && PROTOCOL_VERSION.test(value) ? value : undefined;

export interface McpRequestOptions {
  readonly side: Side;
  readonly peer: Peer;
  readonly request: Message;
  readonly parent: Context;
  readonly links?: Link[];
  /**
   * The request's `mcp-protocol-version` header. It is used if there is no session, as on a stateless server.
   */
  readonly version?: unknown;
}

/**
 * The span and duration metric of one sent or received request. Once the request has ended, further attempts
 * to end it have no effect.
 */
export class McpRequest {
  readonly context: Context;
  readonly #operation: Operation;
  readonly #tracing: McpTracing;
  readonly #side: Side;
  readonly #peer: Peer;
  readonly #method: string;
  readonly #metricAttributes: Attributes;
  readonly #startTime = performance.now();
  /** Whether an exception has been recorded, in which case its message is already the span's status. */
  #hasRecordedError = false;

  static fromContext(context: Context): McpRequest | undefined {
    return context.getValue(REQUEST) as McpRequest | undefined;
  }

  constructor(tracing: McpTracing, { side, peer, request, parent, links = [], version }: McpRequestOptions) {
    const { options } = tracing.probe;
    const { id, params } = request;
    const method = request.method.slice(0, MAX_NAME_LENGTH);
    const key = TARGET_ATTRIBUTES.get(method);
    const target = key && typeof params?.name === 'string' && params.name.slice(0, MAX_NAME_LENGTH);
    this.#tracing = tracing;
    this.#side = side;
    this.#peer = peer;
    this.#method = method;
    this.#metricAttributes = { 'mcp.method.name': method, ...getNetworkAttributes(peer) };
    if (key && target) this.#metricAttributes[key] = target;
    if (method === 'tools/call') this.#metricAttributes['gen_ai.operation.name'] = 'execute_tool';
    const attributes = {
      'jsonrpc.request.id': String(id).slice(0, MAX_NAME_LENGTH),
      'mcp.protocol.version': tracing.getProtocolVersion(peer) ?? parseVersion(version),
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

  /** Ends the request with its result. A tool result that has `isError` counts as a failure. */
  endWithResult(result: Result | undefined): void {
    if (this.#operation.ended) return;
    if (this.#method === 'initialize') {
      const version = parseVersion(result?.protocolVersion);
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

  /** Ends the request with an exception. `code` is the JSON-RPC error code, if there is one. */
  fail(error: unknown, code: string | undefined): void {
    if (this.#operation.ended) return;
    this.#dropTargetIfUnknown((error as Error | undefined)?.message);
    // The exception may be recorded already, because the probe calls `recordError` as soon as a tool throws.
    if (!this.#hasRecordedError) this.recordError(error);
    this.endFailed(code ?? errorType(error), code);
  }

  recordError(error: unknown): void {
    this.#hasRecordedError = true;
    // Apply `safeMessage` to redact an error message that the app did not write. On a client, every error
    // comes from the MCP SDK or the remote peer. On a server, only the SDK's validation errors are redacted
    // this way.
    const isFromSdk = this.#side === this.#tracing.client || isValidationError(error);
    this.#operation.fail({ error, safeMessage: isFromSdk ? safeMessage : undefined });
  }

  /** Ends the request as failed, without recording an exception. `code` is the JSON-RPC error code. */
  endFailed(type: string, code?: string): void {
    if (this.#hasRecordedError) this.#operation.setMetricAttribute('error.type', type);
    else this.#operation.fail({ type });
    this.#operation.setMetricAttribute('rpc.status_code', code);
    this.end();
  }

  /**
   * Ends a received request as soon as its sender cancels it. The span cannot wait for the handler, which may
   * never return after a cancellation.
   */
  endOnAbort(signal: AbortSignal): void {
    // `onAbort` links the signal to the listener only weakly. If the handler hangs, this `McpRequest` could
    // therefore be garbage-collected before the abort. Storing it on the signal keeps it alive for as long as
    // the signal, which belongs to this request alone.
    requestsBySignal.set(signal, this);
    if (signal.aborted) this.endFailed('cancelled');
    else this.#operation.onAbort(signal, () => this.endFailed('cancelled'));
  }

  end(): void {
    this.#operation.end();
  }

  /**
   * Removes the name of a nonexistent tool or prompt from the span name and the metric. Language models
   * invent such names, and each would create a new span name and metric series.
   */
  #dropTargetIfUnknown(message: unknown): void {
    const key = TARGET_ATTRIBUTES.get(this.#method);
    if (!key || typeof message !== 'string' || !UNKNOWN_TARGET.test(message)) return;
    delete this.#metricAttributes[key];
    this.#operation.span.updateName(this.#method);
  }

  #capture(key: string, value: unknown): void {
    if (value === undefined || !this.#tracing.probe.options['capture-content']) return;
    if (!this.#operation.span.isRecording()) return;
    try {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      this.#operation.span.setAttribute(key, text.slice(0, MAX_CONTENT_LENGTH));
    } catch {
      // The value cannot be serialized as JSON. The transport reports that to the app.
    }
  }
}

import {
  type Attributes,
  type Context,
  createContextKey,
  type Link,
  type Span,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { errorType, recordError } from 'probewright/probe';
import { type Message, networkOf, type Peer, type Result } from './library.js';
import type { McpTracing, Side } from './tracing.js';

const OPERATION = createContextKey('probewright mcp operation');
const MAX_NAME_LENGTH = 128;
const MAX_CONTENT_LENGTH = 16_384;
const UNKNOWN_TARGET = /^(?:MCP error -\d+: )*(?:(?:Tool|Prompt) .* not found$|Unknown (?:tool|prompt))/s;

/** The methods whose `name` goes into the span's, and the attribute for it. */
const TARGETS = new Map([
  ['tools/call', 'gen_ai.tool.name'],
  ['prompts/get', 'gen_ai.prompt.name'],
]);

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
export class Operation {
  readonly context: Context;
  readonly #span: Span;
  readonly #tracing: McpTracing;
  readonly #side: Side;
  readonly #peer: Peer;
  readonly #method: string;
  /** The attributes that the metric has too. */
  readonly #shared: Attributes;
  readonly #startTime = performance.now();
  #hasEnded = false;

  static within(context: Context): Operation | undefined {
    return context.getValue(OPERATION) as Operation | undefined;
  }

  constructor(tracing: McpTracing, { side, peer, request, parent, links = [], version }: Start) {
    const { tracer, options } = tracing.probe;
    const { id, params } = request;
    const method = request.method.slice(0, MAX_NAME_LENGTH);
    const key = TARGETS.get(method);
    const target = key && typeof params?.name === 'string' && params.name.slice(0, MAX_NAME_LENGTH);
    this.#tracing = tracing;
    this.#side = side;
    this.#peer = peer;
    this.#method = method;
    this.#shared = { 'mcp.method.name': method, ...networkOf(peer) };
    if (key && target) this.#shared[key] = target;
    if (method === 'tools/call') this.#shared['gen_ai.operation.name'] = 'execute_tool';
    const attributes = {
      ...this.#shared,
      'jsonrpc.request.id': String(id).slice(0, MAX_NAME_LENGTH),
      'mcp.protocol.version': tracing.versionOf(peer) ?? versionIn(version),
      'mcp.session.id': options['capture-session-id'] ? peer.transport?.sessionId : undefined,
    };
    const name = target ? `${method} ${target}` : method;
    this.#span = tracer.startSpan(name, { kind: side.kind, attributes, links }, parent);
    this.context = trace.setSpan(parent, this.#span).setValue(OPERATION, this);
    if (method === 'tools/call') this.#capture('gen_ai.tool.call.arguments', params?.arguments);
    else if (method.startsWith('resources/')) this.#capture('mcp.resource.uri', params?.uri);
  }

  answer(result: Result | undefined): void {
    if (this.#hasEnded) return;
    if (this.#method === 'initialize') {
      const version = versionIn(result?.protocolVersion);
      this.#tracing.startSession(this.#peer, this.#side, this.#startTime, version);
      if (version) this.#span.setAttribute('mcp.protocol.version', version);
    } else if (this.#method === 'tools/call') {
      this.#capture('gen_ai.tool.call.result', result);
      if (result?.isError === true) {
        this.#dropTargetIfUnknown(result.content?.[0]?.text);
        this.markFailed('tool_error');
      }
    }
    this.end();
  }

  /** `code` is the JSON-RPC error's, if it has come to one. */
  fail(error: unknown, code: string | undefined): void {
    if (this.#hasEnded) return;
    this.#dropTargetIfUnknown((error as Error | undefined)?.message);
    // A tool's error that the SDK lets through has been recorded already.
    if (!this.#shared['error.type']) this.recordError(error);
    this.markFailed(code ?? errorType(error), code);
    this.end();
  }

  recordError(error: unknown): void {
    if (this.#hasEnded) return;
    recordError(this.#span, error);
    this.#shared['error.type'] = errorType(error);
  }

  markFailed(type: string, code?: string): void {
    if (this.#hasEnded) return;
    // A recorded error has set the status, with its message.
    if (!this.#shared['error.type']) this.#span.setStatus({ code: SpanStatusCode.ERROR });
    const outcome = code ? { 'error.type': type, 'rpc.status_code': code } : { 'error.type': type };
    Object.assign(this.#shared, outcome);
    this.#span.setAttributes(outcome);
  }

  end(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#span.end();
    this.#side.operations.record((performance.now() - this.#startTime) / 1000, this.#shared, this.context);
  }

  /** Models make up names, and each would be a span name and a series of its own. */
  #dropTargetIfUnknown(message: unknown): void {
    const key = TARGETS.get(this.#method);
    if (!key || typeof message !== 'string' || !UNKNOWN_TARGET.test(message)) return;
    delete this.#shared[key];
    this.#span.updateName(this.#method);
  }

  #capture(key: string, value: unknown): void {
    if (value === undefined || !this.#tracing.probe.options['capture-content'] || !this.#span.isRecording())
      return;
    try {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      this.#span.setAttribute(key, text.slice(0, MAX_CONTENT_LENGTH));
    } catch {
      // What is no JSON is for the transport to refuse.
    }
  }
}

import type { MessagePart, ModelReply, ModelRequest } from 'probewright/probe';

export interface Resource {
  readonly _client?: { readonly baseURL?: string };
}

/**
 * The JSON of a request, a response or a part of either. OpenAI-compatible servers may omit any field or send
 * null.
 */
// biome-ignore lint/suspicious/noExplicitAny: it is JSON of many shapes
export type Body = Record<string, any>;

/** Reads the requests, responses and stream chunks of one OpenAI API. */
export interface Api {
  describe(body: Body): Omit<ModelRequest, 'provider' | 'model'>;
  response(body: Body, reply: ModelReply): void;
  chunk?(body: Body, reply: ModelReply): void;
}

export function convertContent(content: string | Body[] | null | undefined): MessagePart[] {
  if (typeof content === 'string') return [{ type: 'text', content }];
  return (content ?? []).map(({ type, text }) =>
    text === undefined ? { type } : { type: 'text', content: text },
  );
}

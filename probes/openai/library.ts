import type { MessagePart, ModelReply, ModelRequest } from 'probewright/probe';

export interface Resource {
  readonly _client?: { readonly baseURL?: string };
}

/** A request, a response or a part of one. Compatible servers leave out or null any field. */
// biome-ignore lint/suspicious/noExplicitAny: it is JSON of many shapes
export type Body = Record<string, any>;

export interface Api {
  describe(body: Body): Omit<ModelRequest, 'provider' | 'model'>;
  response(body: Body, reply: ModelReply): void;
  chunk?(body: Body, reply: ModelReply): void;
}

export function partsOf(content: string | Body[] | null | undefined): MessagePart[] {
  if (typeof content === 'string') return [{ type: 'text', content }];
  return (content ?? []).map(({ type, text }) =>
    text === undefined ? { type } : { type: 'text', content: text },
  );
}

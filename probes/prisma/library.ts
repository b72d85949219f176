// What the probe knows of Prisma's runtime.

/** What Prisma says of a step that it offers to have traced. */
export type Step = string | { readonly name: string; readonly attributes?: StepAttributes };

interface StepAttributes {
  readonly model?: string;
  readonly method?: string;
}

/** One operation on its way to the engine. */
export interface Request {
  readonly transaction?: { readonly kind: 'batch' | 'itx' };
}

/** Holds requests back until the next tick, to send those together that can be. */
export interface DataLoader {
  /** Has `singleLoader(request)` and `batchLoader(requests)`. */
  readonly options: object;
}

export interface Client {
  readonly _requestHandler: { readonly dataloader: DataLoader };
}

export interface ClientClass {
  readonly prototype: Client;
}

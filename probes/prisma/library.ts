// The parts of Prisma's runtime that the probe reads.

/** The first argument of the tracing helper's `runInChildSpan`: a span name, or a name with attributes. */
export type Step = string | { readonly name: string; readonly attributes?: StepAttributes };

interface StepAttributes {
  readonly model?: string;
  readonly method?: string;
}

/**
 * A request to Prisma's query engine. `transaction.kind` is `batch` inside `$transaction([...])`, and `itx`
 * inside an interactive transaction.
 */
export interface Request {
  readonly transaction?: { readonly kind: 'batch' | 'itx' };
}

/** Queues requests until the next tick, in order to batch them where possible. */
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

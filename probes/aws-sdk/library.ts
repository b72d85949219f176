// The parts of the SDK that the probe reads.

/** The input or output of a command. The SDK does not validate inputs, so no shape is trusted. */
// biome-ignore lint/suspicious/noExplicitAny: each of thousands of operations has a different shape
export type Data = any;

export interface HandlerArguments {
  readonly input: Data;
  /** The HTTP request, once it is built. */
  readonly request?: {
    readonly protocol?: string;
    readonly hostname?: string;
    readonly port?: number;
    readonly headers?: Readonly<Record<string, string>>;
  };
}

export type Handler = (args: HandlerArguments) => Promise<{ readonly output: Data }>;

export interface MiddlewareStack {
  clone(): MiddlewareStack;
  add(middleware: (next: Handler) => Handler, options: { step: string; priority: string }): void;
}

/** The arguments of `Command.prototype.resolveMiddlewareWithContext`. */
export type ResolveMiddlewareArgs = [
  stack: MiddlewareStack,
  config: { readonly serviceId?: unknown },
  options: unknown,
  commandContext: { readonly commandName?: unknown },
];

/** Returns `value` if it is a non-empty string. */
export const asString = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

export const asArray = (value: unknown): Data[] => (Array.isArray(value) ? value : []);

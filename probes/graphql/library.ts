// The parts of graphql's syntax trees, schemas and errors that the probe reads.

interface Name {
  readonly value: string;
}

/** Any node of an executable document. */
export interface Node {
  readonly kind: string;
  readonly operation?: string;
  readonly name?: Name;
  readonly alias?: Name;
  readonly variable?: Node;
  readonly type?: Node;
  readonly typeCondition?: Node;
  readonly value?: Node;
  readonly defaultValue?: Node;
  readonly arguments?: readonly Node[];
  readonly directives?: readonly Node[];
  readonly variableDefinitions?: readonly Node[];
  readonly selectionSet?: { readonly selections: readonly Node[] };
}

export interface Document {
  readonly definitions: readonly Node[];
}

interface Path {
  readonly prev: Path | undefined;
  readonly key: string | number;
}

export interface ResolveInfo {
  readonly fieldName: string;
  readonly parentType: { readonly name: string };
  readonly path: Path;
}

export type ResolverArguments = [source: unknown, args: unknown, context: unknown, info: ResolveInfo];
export type Resolver = (...args: ResolverArguments) => unknown;

export interface Field {
  resolve?: Resolver;
}

export interface Schema {
  getTypeMap(): Record<string, { getFields?(): Record<string, Field> }>;
}

export interface Request {
  readonly schema?: Schema;
  readonly document?: Document;
  readonly operationName?: unknown;
  readonly contextValue?: unknown;
  readonly fieldResolver?: Resolver;
}

export interface GraphqlError {
  readonly name?: string;
  readonly message?: unknown;
  readonly stack?: unknown;
  /** From version 16, graphql wraps a thrown non-`Error` value in an error, and stores the value here. */
  readonly thrownValue?: unknown;
  readonly code?: unknown;
  readonly path?: unknown;
  readonly nodes?: readonly Node[];
  readonly locations?: readonly { readonly line: number; readonly column: number }[];
  readonly originalError?: GraphqlError;
  readonly extensions?: { readonly code?: unknown };
}

/** Reads the arguments of `execute` or `subscribe`. Version 15 also accepts them positionally. */
export function readRequest(args: unknown[]): Request {
  if (args.length < 2) return args[0] ?? {};
  return { schema: args[0], document: args[1], operationName: args[5], fieldResolver: args[6] } as Request;
}

export function setFieldResolver(args: unknown[], fieldResolver: Resolver): void {
  if (args.length > 1) {
    args[6] = fieldResolver;
  } else if (Object.getPrototypeOf(args[0]) === Object.prototype) {
    args[0] = { ...(args[0] as Request), fieldResolver };
  }
}

/** Returns the operation definition that graphql will execute, if the request selects one. */
export function findOperation({ document, operationName }: Request): Node | undefined {
  if (!Array.isArray(document?.definitions)) return undefined;
  const operations = document.definitions.filter((node) => node?.kind === 'OperationDefinition');
  if (operationName != null) return operations.findLast(({ name }) => name?.value === operationName);
  return operations.length === 1 ? operations[0] : undefined;
}

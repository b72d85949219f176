import { createSlot, type DatabaseServer, type MongoCommand } from 'probewright/probe';

export type Document = MongoCommand['document'];

interface Namespace {
  readonly db?: string;
  readonly collection?: string;
}

interface HostAddress {
  readonly host?: string;
  readonly port?: number;
  readonly socketPath?: string;
}

export interface Client {
  readonly options: { readonly hosts: readonly HostAddress[]; readonly srvHost?: string };
}

export interface Server {
  readonly description: { readonly hostAddress: HostAddress };
}

export interface Operation {
  readonly ns?: Namespace;
  /** Early versions lack it. */
  readonly commandName?: string;
}

export type CommandArguments = [ns: Namespace, command: Document, options?: { session?: object }];

/** A description parses its address each time that it is asked. */
const addresses = createSlot<HostAddress>();

function addressOf(server: Server): HostAddress {
  const address = addresses.get(server) ?? server.description.hostAddress;
  addresses.set(server, address);
  return address;
}

const firstOf = ({ options }: Client): HostAddress | undefined =>
  options.srvHost ? { host: options.srvHost } : options.hosts[0];

/** The selected server or, without one, the first that the app has named. */
export function serverOf(client: Client, selected: Server | undefined, ns?: Namespace): DatabaseServer {
  const address = selected ? addressOf(selected) : firstOf(client);
  return { host: address?.socketPath ?? address?.host, port: address?.port, namespace: ns?.db };
}

/** As much of its command as an operation tells that has sent none. */
export function outlineOf({ commandName, ns }: Operation): Document {
  const collection = ns?.collection === '$cmd' ? undefined : ns?.collection;
  return commandName ? { [commandName]: collection, collection } : {};
}

/** Whether a command opens a cursor that waits for documents to come: a change stream, or a tailable one. */
export function opensEndlessCursor({ tailable, pipeline }: Document): boolean {
  return tailable === true || (Array.isArray(pipeline) && pipeline[0]?.$changeStream !== undefined);
}

/** The server answers a batch with `ok` even if it has refused writes. The driver makes an error of that later. */
export function writeErrorOf(reply: unknown): object | undefined {
  const first = (reply as { writeErrors?: { code: number; errmsg: string }[] } | undefined)?.writeErrors?.[0];
  return first && { name: 'MongoBulkWriteError', code: first.code, message: first.errmsg };
}

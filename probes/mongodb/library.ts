// The parts of the MongoDB driver's objects that the probe reads.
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

/** The connections to one server. */
export interface ConnectionPool {
  readonly options: { readonly hostAddress: HostAddress; readonly maxPoolSize: number };
  readonly availableConnectionCount: number;
  readonly currentCheckedOutCount: number;
  readonly pendingConnectionCount: number;
  readonly waitQueueSize: number;
  readonly closed: boolean;
}

export interface Operation {
  readonly session?: object;
  readonly ns?: Namespace;
  /** Missing in early versions of the driver. */
  readonly commandName?: string;
}

export type CommandArguments = [ns: Namespace, command: Document, options?: { session?: object }];

/** Caches each server's address, because the `hostAddress` getter parses it on every read. */
const addresses = createSlot<HostAddress>();

function getAddress(server: Server): HostAddress {
  const address = addresses.get(server) ?? server.description.hostAddress;
  addresses.set(server, address);
  return address;
}

const getSeedAddress = ({ options }: Client): HostAddress | undefined =>
  options.srvHost ? { host: options.srvHost } : options.hosts[0];

/** Describes the selected server or, if none was selected, the first host of the connection string. */
export function describeServer(client: Client, selected: Server | undefined, ns?: Namespace): DatabaseServer {
  const address = selected ? getAddress(selected) : getSeedAddress(client);
  return { host: address?.socketPath ?? address?.host, port: address?.port, namespace: ns?.db };
}

/**
 * Builds a command document for an operation that failed before it sent a command. The document has only the
 * command's name and the collection.
 */
export function describeUnsentCommand({ commandName, ns }: Operation): Document {
  const collection = ns?.collection === '$cmd' ? undefined : ns?.collection;
  return commandName ? { [commandName]: collection, collection } : {};
}

/** Whether a command opens a cursor that waits for new documents: a change stream or a tailable cursor. */
export function opensEndlessCursor({ tailable, pipeline }: Document): boolean {
  return tailable === true || (Array.isArray(pipeline) && pipeline[0]?.$changeStream !== undefined);
}

/**
 * Returns the first write error in a reply, shaped like an `Error`. The server replies `ok` to a batch even
 * if it rejected some writes. The driver does throw an error for those writes, but only after the span has
 * ended, so the probe has to find the error in the reply.
 */
export function findWriteError(reply: unknown): object | undefined {
  const first = (reply as { writeErrors?: { code: number; errmsg: string }[] } | undefined)?.writeErrors?.[0];
  return first && { name: 'MongoBulkWriteError', code: first.code, message: first.errmsg };
}

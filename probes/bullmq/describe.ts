import { createSlot, type Destination, type Message, type MessagingCall } from 'probewright/probe';
import type { Client, Connection, Job } from './library.js';
import { readHeaders } from './metadata.js';

const servers = createSlot<MessagingCall['server']>();

export function describeCall(client: Client, operation: string, queue: unknown = client.name): MessagingCall {
  let server = servers.get(client);
  if (!server) {
    const { connection = {} } = client.opts;
    server = describeServer(connection?.options ?? connection ?? {});
    servers.set(client, server);
  }
  return { operation, destination: describeDestination(queue), server };
}

function describeServer({ url, host, port }: Connection): MessagingCall['server'] {
  const address = url && URL.canParse(url) ? new URL(url) : { hostname: host, port };
  return { host: address.hostname || undefined, port: Number(address.port) || undefined };
}

export const describeDestination = (name: unknown): Destination | undefined =>
  typeof name === 'string' ? { name } : undefined;

export const describeJobName = (name: unknown) => ({
  'bullmq.job.name': typeof name === 'string' ? name : undefined,
});

export const describeJob = (job: Job, attempt = job.attemptsMade + 1): Message => ({
  headers: readHeaders(job.opts),
  id: job.id,
  attributes: { ...describeJobName(job.name), 'bullmq.job.attempt': attempt },
});

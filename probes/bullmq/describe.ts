import { createSlot, type Destination, type Message, type MessagingCall } from 'probewright/probe';
import type { Client, Connection, Job } from './library.js';
import { headersIn } from './metadata.js';

const servers = createSlot<MessagingCall['server']>();

export function callOf(client: Client, operation: string, queue: unknown = client.name): MessagingCall {
  let server = servers.get(client);
  if (!server) {
    const { connection = {} } = client.opts;
    server = serverOf(connection?.options ?? connection ?? {});
    servers.set(client, server);
  }
  return { operation, destination: destinationOf(queue), server };
}

function serverOf({ url, host, port }: Connection): MessagingCall['server'] {
  const given = url && URL.canParse(url) ? new URL(url) : { hostname: host, port };
  return { host: given.hostname || undefined, port: Number(given.port) || undefined };
}

export const destinationOf = (name: unknown): Destination | undefined =>
  typeof name === 'string' ? { name } : undefined;

export const named = (name: unknown) => ({ 'bullmq.job.name': typeof name === 'string' ? name : undefined });

export const messageOf = (job: Job, attempt = job.attemptsMade + 1): Message => ({
  headers: headersIn(job.opts),
  id: job.id,
  attributes: { ...named(job.name), 'bullmq.job.attempt': attempt },
});

// An MCP server on stdio. Its only tool stores a ticket with Prisma, and queues a confirmation mail in
// BullMQ.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { PrismaPg } from '@prisma/adapter-pg';
import { Queue } from 'bullmq';
import Redis from 'ioredis';
import { z } from 'zod';
import { PrismaClient } from './generated/index.js';

const { POSTGRES_URL, REDIS_URL, NAME } = process.env;
const prisma = new PrismaClient({
  adapter: new PrismaPg({ connectionString: POSTGRES_URL }, { schema: NAME }),
});
const mail = new Queue('mail', { connection: new Redis(REDIS_URL), prefix: NAME });

const server = new McpServer({ name: 'tickets', version: '1.0.0' });
server.registerTool('open_ticket', { inputSchema: { subject: z.string() } }, async ({ subject }) => {
  const { id } = await prisma.ticket.create({ data: { subject } });
  await mail.add('confirm', { id });
  return { content: [{ type: 'text', text: `ticket ${id}` }] };
});
await server.connect(new StdioServerTransport());
process.stdin.once('end', () => process.exit());

import { serve } from '@hono/node-server';
import { createApp } from './app.ts';
import { connect } from './dependencies.ts';

const app = createApp(await connect());
serve({ fetch: app.fetch, port: Number(process.env.PORT), hostname: '127.0.0.1' });

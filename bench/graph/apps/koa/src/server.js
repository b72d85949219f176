import Koa from 'koa';
import { migrate } from '#lib/sql';
import { createContainer } from './container.js';
import { errors, jsonBody, timing } from './middleware.js';
import { api } from './routes.js';

const app = new Koa();
app.context.services = createContainer();
app.use(errors()).use(timing).use(jsonBody).use(api.routes()).use(api.allowedMethods());

await migrate();
app.listen(process.env.PORT, '127.0.0.1');

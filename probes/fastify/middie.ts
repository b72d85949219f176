import { type Attachment, around, type HttpTracing } from 'probewright/probe';

type Running = [request: object, response: object, next: () => unknown];

/** `@fastify/middie` mounts Connect's kind of middleware. Its engine gets each path with the plugin's prefix in it. */
export function watchMiddie({ wrap, wrapDefault, guard }: Attachment, http: HttpTracing): void {
  const use = around<unknown, [path: unknown, middleware: unknown]>({
    before(_, args) {
      const [path, middleware] = args;
      if (typeof path !== 'string' || !middleware) return;
      const template = path.replace(/\/+$/, '');
      const mounted = around<unknown, Running>({
        before(_, running) {
          const call = http.serverCall(running[0]);
          if (call) running[2] = call.enterMount(template, running[2]);
        },
      });
      args[1] = [middleware]
        .flat()
        .map((fn) => (typeof fn === 'function' ? mounted(fn as never, guard) : fn));
    },
  });
  wrapDefault(around({ after: (_, _args, engine, threw) => threw || wrap(engine as object, 'use', use) }));
}

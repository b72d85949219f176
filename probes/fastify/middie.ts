import { type Attachment, around, type FrameworkTracing } from 'probewright/probe';

type Running = [request: object, response: object, next: () => unknown];

/** `@fastify/middie` mounts Connect's kind of middleware. Its engine gets each path with the plugin's prefix in it. */
export function watchMiddie({ wrap, wrapDefault }: Attachment, framework: FrameworkTracing): void {
  const use = around<unknown, [path: unknown, middleware: unknown]>({
    before(_, args) {
      const [path, middleware] = args;
      if (typeof path !== 'string' || !middleware) return;
      const template = path.replace(/\/+$/, '');
      const mounted = around<unknown, Running>({
        before(_, running) {
          const call = framework.serverCall(running[0]);
          if (call) running[2] = call.enterMount(template, running[2]);
        },
      });
      const functions = [middleware].flat();
      for (const [index, fn] of functions.entries())
        if (typeof fn === 'function') wrap(functions, String(index), mounted, { whileDisabled: true });
      args[1] = functions;
    },
  });
  wrapDefault(around({ after: (_, _args, engine, threw) => threw || wrap(engine as object, 'use', use) }));
}

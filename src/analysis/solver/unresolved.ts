// A call to which no function flows. Its receiver has come from a place that the analysis does not see.
import { arrayOf } from './access.js';
import { later, WHEN } from './agenda.js';
import { invoke, invokeValue, methodsByName } from './calls.js';
import { callCallbacks, isDataMethod, models, unknown } from './libraries.js';
import { instancesOf } from './types.js';
import { arrayPrototypes, type Call, Foreign, flowOf, type Obj } from './values.js';

/** Names that the language or some library has too. */
const COMMON =
  /^(get|set|has|add|delete|clear|call|apply|emit|end|write|read|send|json|status|close|open|start|stop|run|exec|test|next|parse|stringify|log|info|warn|error|debug|trace|pipe|destroy|use|create|update|remove|save|count|query|select|where|first|insert|resolve|reject|abort|cancel|format|text|header|search|fill|copy|equals|compare|normalize|init|load|default|constructor)$/;
const MAX_NAMESAKES = 2;

export function ifUnresolved(call: Call): void {
  if (call.site.isResolved) return;
  later(WHEN.unresolved, () => {
    const { site, name = '' } = call;
    if (site.isResolved) return;
    const namesakes = COMMON.test(name) || isDataMethod(name) ? [] : [...(methodsByName().get(name) ?? [])];
    if (namesakes.length > 0 && new Set(namesakes.map(([{ unit }]) => unit)).size <= MAX_NAMESAKES) {
      for (const [method, holder] of namesakes) {
        const self =
          holder.kind === 'prototype' && holder.maker?.isClass ? instancesOf(holder.maker) : flowOf(holder);
        invokeValue(method, { ...call, self, reached: undefined });
      }
      return;
    }
    const { common } = models();
    if (Object.hasOwn(common, name)) return common[name]?.({ ...call, self: flowOf(unknown()) });
    const [arrays] = arrayPrototypes().values as [Obj];
    if (isDataMethod(name) && arrays.fields?.has(name) && call.args.length > 0) {
      // It is a list from a library, whose mark the result has by now.
      const marks = call.result.values.filter((value) => value instanceof Foreign);
      invoke(arrays.fields.get(name), {
        ...call,
        self: flowOf(arrayOf(flowOf(unknown(), ...marks))),
        reached: undefined,
      });
      return call.result.add(unknown());
    }
    call.result.add(unknown());
    callCallbacks(call, unknown(), call.result);
  });
}

import { type AnyProbeFactory, defineProbe, type Manifest, type ProbeDefinition } from '../probe/define.js';
import type { ErrorRules, ErrorSelectors } from '../redaction/rules.js';

type BuiltInManifest = Manifest & Pick<ProbeDefinition, 'rules'> & { readonly errors?: ErrorSelectors };

/**
 * The built-in probes, from manifests that the build collects. A probe's code loads with its first target, or when an error
 * of its library is first recorded.
 */
export function builtInProbes(): AnyProbeFactory[] {
  return (require('#dist/manifests') as BuiltInManifest[]).map(({ errors: selectors, ...manifest }) => {
    const code = (): ProbeDefinition => require(`#dist/probes/${manifest.id}`)().definition;
    const errors: ErrorRules | undefined = selectors && {
      ...selectors,
      safeMessage: (error) => code().errors?.safeMessage(error),
      keepsMessage: (error, options) => code().errors?.keepsMessage?.(error, options) ?? false,
    };
    return defineProbe({
      ...manifest,
      ...(errors && { errors }),
      load: (context) => code().load?.(context),
      attach: (attachment, context) => code().attach?.(attachment, context),
      configure: (context) => code().configure?.(context),
      close: (context) => code().close?.(context),
    });
  });
}

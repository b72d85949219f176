import {
  type AnyProbeFactory,
  defineProbe,
  type Manifest,
  type ProbeDefinition,
} from '../../probe/define.js';
import type { ErrorRules, ErrorSelectors } from '../../redaction/rules.js';

type BuiltInManifest = Manifest & Pick<ProbeDefinition, 'rules'> & { readonly errors?: ErrorSelectors };

/**
 * Returns the built-in probes, created from the manifests that the build collects. A probe's code is not
 * loaded until its first target loads, or until an error of its library has to be redacted.
 */
export function builtInProbes(): AnyProbeFactory[] {
  return (require('#dist/manifests') as BuiltInManifest[]).map(({ errors: selectors, ...manifest }) => {
    const loadDefinition = (): ProbeDefinition => require(`#dist/probes/${manifest.id}`)().definition;
    const errors: ErrorRules | undefined = selectors && {
      ...selectors,
      safeMessage: (error) => loadDefinition().errors?.safeMessage(error),
      keepsMessage: (error, options) => loadDefinition().errors?.keepsMessage?.(error, options) ?? false,
    };
    return defineProbe({
      ...manifest,
      ...(errors && { errors }),
      load: (context) => loadDefinition().load?.(context),
      attach: (attachment, context) => loadDefinition().attach?.(attachment, context),
      configure: (context) => loadDefinition().configure?.(context),
      close: (context) => loadDefinition().close?.(context),
    });
  });
}

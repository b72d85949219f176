const trail: string[] = [];

const record = (action: string) => trail.push(action);

export function Audited(action: string): MethodDecorator {
  return (_target, _key, descriptor: PropertyDescriptor) => {
    const original = descriptor.value;
    descriptor.value = function (...args: unknown[]) {
      record(action);
      return original.apply(this, args);
    };
  };
}

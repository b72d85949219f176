export function setProfiling(_isEnabled: boolean): void {}

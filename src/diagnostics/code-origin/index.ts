export function setCodeOrigin(_isEnabled: boolean): void {}

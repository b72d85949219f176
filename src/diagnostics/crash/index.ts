export function reportCrash(): void {}

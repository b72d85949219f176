// Records that a concealed build is running. Node's environment data holds the flag, because every copy of
// Probewright in the thread can read it there, and so can the threads that start later.
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

export const CONCEALED_KEY = 'probewright.concealed';

export const markConcealed = (): void => setEnvironmentData(CONCEALED_KEY, true);

export const isConcealed = (): boolean => getEnvironmentData(CONCEALED_KEY) === true;

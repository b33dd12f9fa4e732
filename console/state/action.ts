import { useRef, useState } from 'preact/hooks';
import { reload } from './resource.js';

/** Something that the user sets off. It runs once at a time, and then the page reloads its data. */
export function useAction() {
  const [state, setState] = useState<{ isBusy: boolean; error?: Error }>({ isBusy: false });
  const isRunning = useRef(false);

  async function run(work: () => Promise<unknown>): Promise<void> {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    try {
      await work();
      setState({ isBusy: false });
      reload();
    } catch (error) {
      setState({ isBusy: false, error: error as Error });
    }
    isRunning.current = false;
  }

  return { ...state, run: (work: () => Promise<unknown>) => void run(work) };
}

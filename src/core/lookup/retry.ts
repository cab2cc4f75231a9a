const FIRST_RETRY_MS = 500
const LONGEST_RETRY_MS = 30_000

export function retryDelay(failures: number): number {
  return Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS)
}

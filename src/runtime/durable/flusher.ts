import type { Participant } from '../../core/lookup/cooperation.ts'

/** A party's `flush`, which also reports when there is something new to checkpoint. */
export function flusherOf(party: Participant, changed: () => void): () => Promise<void> {
  let { revision } = party
  return async () => {
    await party.flush()
    if (revision !== party.revision) changed()
    revision = party.revision
  }
}

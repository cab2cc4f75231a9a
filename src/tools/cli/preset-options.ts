import { PRESET_NAMES, type PresetName } from '../../core/settings/rule-schema.ts'
import { choiceArgument } from './command.ts'

export const APPLICATION_NAMES: Record<PresetName, string> = {
  wordpress: 'WordPress',
  nextjs: 'Next.js',
  django: 'Django',
  mediawiki: 'MediaWiki',
  static: 'Static files',
}

export const presetArgument = choiceArgument(PRESET_NAMES)

/** The setting `preset` for some `--preset` options, after any presets that are set already. */
export function presetSetting(
  names: string[] = [],
  already: PresetName[] = [],
): PresetName | PresetName[] | undefined {
  const all = [...new Set([...already, ...names.map((name) => presetArgument('--preset', name))])]
  return all.length > 1 ? all : all[0]
}

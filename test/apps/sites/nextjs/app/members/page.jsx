export default function Page() {
  return 'The pearl is under the rock.'
}

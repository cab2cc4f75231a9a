export default function Page() {
  return 'Welcome to the reef.'
}

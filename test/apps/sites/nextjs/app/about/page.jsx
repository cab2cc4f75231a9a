export default function Page() {
  return 'We live on a reef.'
}

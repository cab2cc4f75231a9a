<?php
// Sends the requests that Proxy Cache Purge 5.2 sends, with the token added as docs/apps/wordpress.md says.

function reef_purge($url, $method = 'default') {
  $host = preg_replace('#^\w+://([^/]+).*#', '$1', $url);
  $headers = ['host' => $host, 'X-Purge-Method' => $method, 'Authorization' => 'Bearer ' . SHOAL_PURGE_TOKEN];
  wp_remote_request($url, ['method' => 'PURGE', 'headers' => $headers, 'timeout' => 60]);
}

function reef_urls_of($post) {
  $rest = get_rest_url();
  $urls = [get_permalink($post), "{$rest}wp/v2/{$post->post_type}s/$post->ID/", $rest, home_url('/')];
  foreach (get_the_category($post->ID) as $category) {
    $urls[] = get_category_link($category);
    array_push($urls, "{$rest}wp/v2/categories/$category->term_id/", "{$rest}wp/v2/category/$category->slug/");
  }
  if ($post->post_type !== 'post') return $urls;
  $feeds = array_map('get_feed_link', ['rdf', 'rss', 'rss2', 'atom', 'comments_rss2']);
  $id = $post->post_author;
  $author = [get_author_posts_url($id), get_author_feed_link($id), "{$rest}wp/v2/users/$id/"];
  return [...$urls, ...$feeds, ...$author, get_post_comments_feed_link($post->ID)];
}

$reef_urls = [];

add_action('save_post', function ($id, $post) use (&$reef_urls) {
  if (in_array($post->post_type, ['post', 'page']) && $post->post_status !== 'auto-draft') {
    array_push($reef_urls, ...reef_urls_of($post));
  }
}, 10, 2);

add_action('shutdown', function () use (&$reef_urls) {
  foreach (array_unique($reef_urls) as $url) reef_purge($url);
});

add_action('switch_theme', fn () => reef_purge(home_url('/.*'), 'regex'));

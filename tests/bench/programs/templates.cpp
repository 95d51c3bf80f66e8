// Compiled, never run: the standard containers give the compiler its usual template work.
#include <algorithm>
#include <string>
#include <unordered_map>
#include <vector>

template <typename Key> std::vector<Key> ranked(const std::vector<Key> &keys)
{
    std::unordered_map<Key, int> counts;
    for (const Key &key : keys)
        counts[key]++;
    std::vector<Key> result(keys);
    std::sort(result.begin(), result.end(),
              [&](const Key &left, const Key &right) { return counts[left] > counts[right]; });
    return result;
}

template std::vector<std::string> ranked(const std::vector<std::string> &);

#include <cstdio>
#include <future>
#include <map>
#include <string>

int main()
{
    auto made = std::async(std::launch::async, [] {
        std::map<std::string, int> words;
        for (int i = 0; i < 100000; i++)
            words[std::string(i % 40, 'x') + std::to_string(i % 9973)]++;
        return words;
    });
    std::printf("%zu\n", made.get().size());
}

// Something for the compiler to instantiate and optimise.
#include <map>
#include <vector>

long weigh(const std::vector<int> &keys)
{
    std::map<int, std::vector<long>> positions;
    long position = 0;
    for (int key : keys)
        positions[key].push_back(position++);

    long weight = 0;
    for (const auto &[key, found] : positions)
        weight += key * found.back();
    return weight;
}

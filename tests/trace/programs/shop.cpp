// Loses a block in a member function, and with an argument exits from a signal handler.
#include <csignal>
#include <cstdlib>

namespace shop
{

template <typename Item> struct Cart {
    __attribute__((noinline)) void add(int count, const char *)
    {
        Item *volatile items = new Item[count];
        items[0] = 0;
        items = nullptr;
    }
};

} // namespace shop

int main(int count, char **arguments)
{
    shop::Cart<long>().add(count > 0 ? 10 : 5, arguments[0]);
    std::signal(SIGTERM, std::exit);
    return count > 1 ? std::raise(SIGTERM) : 0;
}

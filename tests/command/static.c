/* A program that no preload can reach. */
int main(void)
{
    return 7;
}

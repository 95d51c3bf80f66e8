# shellcheck shell=bash
# work: compiles and runs C# that frees through P/Invoke
# programs: mono
# packages: mono-mcs mono-runtime

cat >work.cs <<'EOF'
using System.Linq;
using System.Runtime.InteropServices;
class Work {
    [DllImport("libc")] static extern System.IntPtr strdup(string text);
    [DllImport("libc")] static extern void free(System.IntPtr block);
    static int Copy(int i) {
        var copy = strdup(new string('x', i % 500));
        int length = Marshal.PtrToStringAnsi(copy).Length;
        free(copy);
        return length;
    }
    static void Main() {
        System.Console.WriteLine(Enumerable.Range(0, 50000).AsParallel().Sum(i => Copy(i)));
    }
}
EOF
mcs work.cs
mono work.exe

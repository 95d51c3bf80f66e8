# shellcheck shell=bash
# work: compiles and runs threads, zlib and a subprocess
# programs: java javac
# packages: default-jdk-headless

cat >Work.java <<'EOF'
import java.util.stream.IntStream;
import java.util.zip.Deflater;
public class Work {
    static int squeeze(int i) {
        var deflater = new Deflater();
        deflater.setInput(("word" + i).repeat(i).getBytes());
        deflater.finish();
        int length = deflater.deflate(java.nio.ByteBuffer.allocateDirect(20000));
        deflater.end();
        return length;
    }
    public static void main(String[] arguments) throws Exception {
        System.out.println(IntStream.range(0, 2000).parallel().map(Work::squeeze).sum());
        System.exit(new ProcessBuilder("echo", "child").inheritIO().start().waitFor());
    }
}
EOF
javac Work.java
java Work

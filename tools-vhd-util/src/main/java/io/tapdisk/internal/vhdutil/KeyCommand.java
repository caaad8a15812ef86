package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.edit.Settings;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "key",
        description = "Sets, checks, prints or computes the hash by which an encrypted image knows its key.",
        footer = "  vhd-util key -s -n disk.vhd -k disk,aes-xts-plain,512.key")
final class KeyCommand implements Callable<Integer> {
    private final Storage storage = LinuxStorage.blocking();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", paramLabel = "FILE", description = "The image.")
    private @Nullable Path image;

    @Option(names = "-s", description = "Store the hash of -k, or -H, in an image that has no blocks.")
    private boolean set;

    @Option(names = "-c", description = "Fail with status 22 unless -k is the image's key.")
    private boolean check;

    @Option(names = "-p", description = "Print the nonce and the hash, or 'none'.")
    private boolean print;

    @Option(names = "-C", description = "Print the hash of -k; needs no image.")
    private boolean compute;

    @Option(
            names = "-k",
            paramLabel = "KEYFILE",
            description = "The key. For -s and -c, NAME.vhd's is NAME,aes-xts-plain,BITS.key.")
    private @Nullable Path keyFile;

    @Option(names = "-H", paramLabel = "HASH", description = "The hash, in 64 hex digits.")
    private @Nullable String hash;

    @Option(names = "-N", paramLabel = "NONCE", description = "The nonce, in 64 hex digits; zeros by default.")
    private @Nullable String nonce;

    @Override
    public Integer call() throws DiskException {
        if (compute) {
            spec.commandLine()
                    .getOut()
                    .println(KeyHash.ofKey(KeyFiles.read(keyFile(), Errno.EINVAL), nonce())
                            .hashHex());
            return 0;
        }
        Path path = image;
        if (path == null || (set && check) || !(set || check || print)) {
            throw badUsage("give -C, or -n with -s, -c or -p");
        }
        if (set) {
            store(path);
        }
        try (ImageFile file = storage.open(path, Access.INSPECT)) {
            Optional<KeyHash> stored = VhdFile.read(file).keyHash().map(KeyHash::parse);
            if (check) {
                requireMatch(path, stored);
            }
            if (print) {
                spec.commandLine()
                        .getOut()
                        .println(stored.map(KeyHash::toString).orElse("none"));
            }
        }
        return 0;
    }

    private void store(Path path) throws DiskException {
        if ((keyFile == null) == (hash == null)) {
            throw badUsage("-s needs either -k or -H");
        }
        AwaitingDisks.requireWritable(path);
        try (ImageFile file = storage.open(path, Access.WRITE)) {
            Settings.setKeyHash(
                    VhdFile.read(file),
                    hash == null
                            ? KeyHash.ofKey(KeyFiles.readFor(path, keyFile()), nonce())
                            : new KeyHash(nonce(), parseHex("-H", hash)));
        }
    }

    private void requireMatch(Path path, Optional<KeyHash> stored) throws DiskException {
        if (nonce != null || hash != null) {
            throw badUsage("-c takes neither -N nor -H");
        }
        if (stored.isEmpty()) {
            throw new DiskException(Errno.EINVAL, path + ": is not encrypted");
        }
        if (!stored.get().matches(KeyFiles.readFor(path, keyFile()))) {
            throw new DiskException(Errno.EINVAL, keyFile() + ": is not the key of " + path);
        }
    }

    private Path keyFile() {
        if (keyFile == null) {
            throw badUsage("-k is missing");
        }
        return keyFile;
    }

    private byte[] nonce() {
        return nonce == null ? new byte[KeyHash.NONCE_BYTES] : parseHex("-N", nonce);
    }

    private byte[] parseHex(String option, String digits) {
        if (!digits.matches("\\p{XDigit}{64}")) {
            throw badUsage(option + " takes 64 hex digits");
        }
        return HexFormat.of().parseHex(digits);
    }

    private CommandLine.ParameterException badUsage(String cause) {
        return new CommandLine.ParameterException(spec.commandLine(), cause);
    }
}

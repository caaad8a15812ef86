package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.edit.ChainReader;
import io.tapdisk.internal.vhd.edit.Conversion;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "copy",
        description =
                "Copies a fixed or dynamic image to a new one with a UUID of its own, and encrypts it if given a key.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util copy -n disk.vhd -N secret.vhd -k disk.key")
final class CopyCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @Option(names = "-N", required = true, paramLabel = "NEW", description = "The copy, which must not exist yet.")
    private Path target = Path.of("");

    @Option(names = "-k", paramLabel = "KEYFILE", description = "A key of 32 or 64 bytes.")
    private @Nullable Path keyFile;

    @Option(names = "-E", description = "Read the key from standard input.")
    private boolean keyFromInput;

    @Override
    public Integer call() throws DiskException {
        Optional<byte[]> key = key();
        LinuxStorage storage = LinuxStorage.blocking();
        try (ImageFile file = editor.opening(() -> storage.open(editor.image(), Access.READ))) {
            VhdFile vhd = editor.opening(() -> VhdFile.read(file));
            if (Files.exists(target, LinkOption.NOFOLLOW_LINKS)) {
                editor.print("VHD file " + target + " already exists, chose a different name");
                throw new DiskException(Errno.EINVAL, target + ": exists");
            }
            AwaitingDisks.requireFitForParent(editor.image());
            editor.run("error creating " + target, () -> copy(vhd, key, storage));
            return 0;
        }
    }

    private void copy(VhdFile vhd, Optional<byte[]> key, Storage storage) throws DiskException {
        if (vhd.footer().isDifferencing()) {
            throw new DiskException(Errno.EINVAL, vhd.path() + ": has a parent; vhd-util convert flattens a chain");
        }
        try (ChainReader source = ChainReader.ofVhd(vhd.path(), storage);
                ProgressBar progress = new ProgressBar("Copying")) {
            Conversion.copy(source, key, target, storage, progress);
        }
    }

    /** blktap's status for these mistakes is 1. */
    private Optional<byte[]> key() throws DiskException {
        if (keyFile == null) {
            return keyFromInput ? Optional.of(KeyFiles.fromInput(Errno.EPERM)) : Optional.empty();
        }
        if (keyFromInput) {
            throw new DiskException(Errno.EPERM, "give either -k or -E");
        }
        return Optional.of(KeyFiles.read(keyFile, Errno.EPERM));
    }
}
